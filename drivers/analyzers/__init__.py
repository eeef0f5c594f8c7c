"""Vector network analysers; `drivers.registry` names each driver."""
