from tests.system.conftest import certificates, scripted

__all__ = ["certificates", "scripted"]
