"""The version of the methods that made the stored results."""

# Raise it when a change of method changes results, or makes old checkpoints unusable. Each site
# then computes its results again, once. Hours whose readings have expired stay as they are.
METHODS_VERSION = 5
