#!/bin/sh
# Makes the user that the services run as, and restarts those that are running.
set -eu

if [ "$1" = configure ]; then
    adduser --quiet --system --group --no-create-home --home /var/lib/earmark earmark
    # The stations file may come to hold passwords.
    if ! dpkg-statoverride --list /etc/earmark/stations.toml >/dev/null; then
        dpkg-statoverride --update --add root earmark 640 /etc/earmark/stations.toml
    fi
    if [ -d /run/systemd/system ]; then
        systemctl daemon-reload
        systemctl try-restart earmark.service earmark-worker.service 'earmark-shard@*.service'
    fi
fi
