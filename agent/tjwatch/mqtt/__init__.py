"""The broker connection and the topics, shared by the inputs and the outputs."""
