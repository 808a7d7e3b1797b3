"""From what users type to checked values, with a message for each fault."""
