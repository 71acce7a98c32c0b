"""Flarelog and ThingsBoard IoT Gateway in one run, against one Modbus server and one Mosquitto: `make benchmark`."""
