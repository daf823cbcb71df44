"""Networks typed as tables: a workbook, several CSV files, or one table of feeder sections."""
