"""The dedicated line (専用線オンライン): the control centre's end, and the station at the plant."""
