/** What `cns train` trains unless told otherwise. It has a file of its own so that `cns --help` loads no network. */
export const DEFAULT_ARCHITECTURE = "consensus";
