"""The tender for 電源Ⅰ', by 北陸電力's 募集要綱 of 2019, chapters 5 and 7."""

from market.tender.awards import Outcome, hold_tenders

__all__ = ["Outcome", "hold_tenders"]
