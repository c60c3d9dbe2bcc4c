from tests.gateway.mqtt.broker import broker

__all__ = ["broker"]
