"""The discrete-time model of Lee (2018), its objectives and methods, and dynamic time points."""
