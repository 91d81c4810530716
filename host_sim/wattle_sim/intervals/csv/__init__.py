"""Tables with headings, as portals and loggers write them."""
