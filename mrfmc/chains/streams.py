"""The first number of a block's stream says what its random numbers are for. Changing one changes the digits."""

(
    TUNING_STREAM,
    REPLICATES_STREAM,
    PHASE_CHECK_STREAM,
    BURN_IN_PILOT_STREAM,
    LADDER_STREAM,
    CHOICE_STREAM,
    MIRROR_STREAM,
) = range(7)
