"""Spreadsheets: CSV and XLSX tables, and a whole model as a workbook."""
