"""Where bytes come from: folders, archives and tables from Python."""
