"""The dedicated line (専用線オンライン): the control centre's end, and the RTU at the plant."""
