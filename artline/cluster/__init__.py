"""The same pure core on several machines, joined by NATS JetStream.

MQTT -> bridges -> INPUTS -> workers -> JOURNAL -> stations -> dashboard
                     ^         |  '---> OUTBOX ---> stations -> webhooks, HL7
  stations' commands-'     CHECKPOINTS
"""
