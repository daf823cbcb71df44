"""Tables that people keep as CSV or in a workbook, whatever they hold."""
