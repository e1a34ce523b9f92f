// Apart from the loop, so that a command's help can state it without loading one.

/** In 1/s. */
export const DEFAULT_GAIN = 2;
