"""Tables of designs as people save them, and tables of results as spreadsheets open them."""
