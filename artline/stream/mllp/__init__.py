"""HL7 v2 over MLLP, as gateways and ADT systems send it."""
