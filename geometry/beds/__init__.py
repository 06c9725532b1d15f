"""The kinds of bed that a column can hold, behind one interface."""
