#!/bin/sh
# Makes the user that the services run as, and restarts those that are running.
set -eu

if [ "$1" = configure ]; then
    adduser --quiet --system --group --no-create-home --home /var/lib/earmark earmark
    if [ -d /run/systemd/system ]; then
        systemctl daemon-reload
        systemctl try-restart earmark.service earmark-worker.service 'earmark-shard@*.service'
    fi
fi
