"""What people call the products, the charges and the figures of a statement."""

from groundwork.charts import Label

PRODUCTS: dict[str, Label] = {
    "dengen-1-prime": ("電源Ⅰ' (severe-weather reserve)", "電源Ⅰ' 厳気象対応調整力"),
    "dengen-2": ("電源Ⅱ (supply-demand balancing)", "電源Ⅱ 需給バランス調整力"),
    "n-1": ("N-1電制 (N-1 inter-trip)", "N-1電制"),
}

FIGURES: dict[str, Label] = {
    "basic_fee": ("Basic fee", "基本料金"),
    "v1": ("Up (V1)", "上げ調整（V1）"),
    "v2": ("Down (V2)", "下げ調整（V2）"),
    "v3": ("Starts (V3)", "起動費（V3）"),
    "v4": ("Overpower (V4)", "定格超過（V4）"),
    "imbalance": ("Imbalance", "インバランス"),
    "shortfall_rebate": ("Shortfall rebate", "未達時割戻料金"),
    "outage_rebate": ("Outage rebate", "停止割戻料金"),
    "unpaid": ("No charge", "精算なし"),
    "settled_kwh": ("Settled energy", "精算対象電力量"),
    "replacement": ("Replacement power", "代替電源調達費用"),
    "fit": ("FIT income", "固定買取費用"),
    "premium": ("FIP premium", "プレミアム"),
    "restart": ("Restart", "再起動費用"),
    "plan_kwh": ("Plan (kWh)", "計画値（kWh）"),
    "actual_kwh": ("Actual (kWh)", "実績値（kWh）"),
    "kwh": ("Energy (kWh)", "電力量（kWh）"),
    "amount": ("Amount (yen)", "金額（円）"),
}

SLOT: Label = ("Slot", "コマ")
TOTAL: Label = ("Total", "合計")
