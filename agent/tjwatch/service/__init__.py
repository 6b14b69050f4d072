"""The running agent: it joins the broker, the monitor, the store and the outputs."""
