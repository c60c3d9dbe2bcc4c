"""Maps of plain controllers, and a device whose breaker follows its trip coil or register."""

from tests.gateway.modbus.device import Device

BREAKER = 'breaker_closed = { table = "discrete", address = 0 }\n'
COIL = '[points]\ntrip = { table = "coil", address = 0, writable = true }\n' + BREAKER
REGISTER = (
    '[points]\ntrip = { table = "holding", address = 102, writable = true, codes = { on = 0xA5, off = 0 } }\n'
    + BREAKER
)
METERED = COIL + 'output_kw = { address = 200, type = "int32" }\n'


def saved(folder, text):
    (path := folder / "map.toml").write_text(text)
    return path


def wired(**ways):
    device = Device(**ways)
    device.on_write = lambda: device.discrete.update({0: int(not (device.coils[0] or device.holding[102]))})
    return device
