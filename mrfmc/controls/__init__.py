"""Control variates: functions of a state whose mean is known to be zero."""
