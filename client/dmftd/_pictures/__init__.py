"""What pictures show, as plain data. Nothing here knows Matplotlib; `dmftd.plot` draws them."""
