"""The read-out port: IEC 62056-21 mode C. docs/port-protocol.md gives the protocol."""
