"""Parsers for gateways' formats: artline's own JSON, HL7 and FHIR."""
