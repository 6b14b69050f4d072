from tests.agent.outputs.carrier import store
from tests.system.conftest import certificates, scripted

__all__ = ["certificates", "scripted", "store"]
