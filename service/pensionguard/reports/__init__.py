"""Reply → tables and charts → a page, a workbook or CSV."""
