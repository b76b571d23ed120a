"""The usual names of columns, by kind of file. The first of each list is the project's own."""
