"""What a reader should know of how a figure was reached."""

DIVERGED = "diverged"
SHUNTS_SWITCHED = "shunts_switched"
BUSES_DROPPED = "buses_dropped"
OPF_FAILED = "opf_failed"
LP_FAILED = "lp_failed"
OVER_CAPACITY = "over_capacity"

MEANING = {
    DIVERGED: "the AC power flow has no solution, so corrective action is needed",
    SHUNTS_SWITCHED: "a reactor or a capacitor is switched out, so that less load is shed",
    BUSES_DROPPED: "no shedding holds every voltage, so buses are disconnected with their load",
    OPF_FAILED: "the AC optimal power flow found no solution, so the loss lies between two bounds",
    LP_FAILED: "no load shedding relieves the overload, so all of the island's load counts as lost",
    OVER_CAPACITY: "losses take a reference unit above its capacity, and no other can help",
}

# A graph stored without bounds took the DC rules' loss here. Where that is 0, it is not known.
DC_STAND_INS = {
    DIVERGED: "the AC power flow diverged, so the DC rules were used",
    OPF_FAILED: "the AC optimal power flow found no solution, so the DC one was used",
}
