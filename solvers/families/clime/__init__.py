"""The families that estimate each column by itself: the column-wise loss, and CLIME."""
