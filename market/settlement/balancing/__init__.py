"""需給調整市場: EPRX's five products and 複合. Articles are those of its 取引規程."""
