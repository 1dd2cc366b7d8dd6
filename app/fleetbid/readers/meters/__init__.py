"""Mean power from the files of utilities, meters and loggers."""
