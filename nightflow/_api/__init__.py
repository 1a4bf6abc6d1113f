"""The functions of the Python API. They check arguments, call the methods and build frames."""
