"""Assessment of calls: 電源Ⅰ' and 発動指令電源."""
