"""発動指令電源, the capacity market's dispatchable capacity. Pages are of its 募集要綱 for FY2026."""
