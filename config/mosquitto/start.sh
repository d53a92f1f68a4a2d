#!/bin/sh
# Runs Mosquitto for limitdown:   MQTT_PASSWORD=... sh start.sh [ADDRESS [PORT]]
# The exchange logs in as "exchange" with that password.
set -eu
: "${MQTT_PASSWORD:?set it to the password of the exchange}"
PATH="$PATH:/usr/sbin"
here=$(dirname "$0")
umask 077
work=$(mktemp -d)

printf 'exchange:%s\n' "$MQTT_PASSWORD" > "$work/passwords"
mosquitto_passwd -U "$work/passwords"
cat "$here/topics.acl" > "$work/topics.acl"
cat - "$here/mosquitto.conf" > "$work/mosquitto.conf" <<SETTINGS
user $(id -un)
password_file $work/passwords
acl_file $work/topics.acl
listener ${2:-1883} ${1:-127.0.0.1}
SETTINGS
exec mosquitto -c "$work/mosquitto.conf"
