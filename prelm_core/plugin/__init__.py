"""The two plugin interfaces, and the registry that finds their implementations.

- `architecture`: `Architecture`, the base class of a recurrent cell.
- `backend`: `Backend`, the base class of a way to run cells.
- `options`: validators for the options of plugins.
- `hooks`: the functions through which a plugin module offers its classes.
- `discovery`: loading the installed plugin modules.
- `registry`: creating an architecture or a backend from its name.
- `reference`: the backend that runs the interpreter, which all others must match.
"""
