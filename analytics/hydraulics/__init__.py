"""Methods on an EPANET model of the network. A site without a model never loads this package."""
