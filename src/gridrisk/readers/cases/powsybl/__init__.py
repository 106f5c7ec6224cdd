"""PowSyBl's formats."""

from gridrisk.readers.cases.powsybl import importers, xiidm

FORMATS = {
    **dict.fromkeys((".xiidm", ".iidm", ".xml"), ("PowSyBl", xiidm.read_xiidm)),
    ".zip": ("CGMES", importers.read_archive),
    **dict.fromkeys((".uct", ".ucte"), ("UCTE", importers.read_ucte)),
}
