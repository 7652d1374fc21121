"""Virtual instruments: each turns the true values of its channels into what its maker's protocol sends."""
