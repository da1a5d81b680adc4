"""The sheets of an Excel or OpenDocument workbook."""
