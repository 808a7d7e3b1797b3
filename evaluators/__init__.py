"""Performance models behind one protocol. See `protocol.Evaluator`."""
