"""Results as ROOT files, tables, terminal text and figures."""
