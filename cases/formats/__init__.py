"""Users' files that can be read without a case: workbooks and measured isotherms."""
