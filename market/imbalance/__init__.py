"""The imbalance price (インバランス料金) from April 2022, as 制度設計専門会合 set out its method."""
