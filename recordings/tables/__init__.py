"""The one table reader: text, workbooks and Parquet, their headings and their times."""
