"""By folder: a function from a file and our case to the largest gap from a peer's answer, in pu."""

GAP_FROM_PEER = {}
