"""Assessment in the balancing market (需給調整市場): 一次, 二次①, 二次②, 三次①, 三次② and 複合."""
