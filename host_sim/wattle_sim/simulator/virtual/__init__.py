"""The virtual meter: a simulated board that runs in real time, for readers and people to use."""
