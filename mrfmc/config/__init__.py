"""The building blocks of a config's keys, and the means to say where a faulty value was written."""
