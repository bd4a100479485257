#!/bin/sh
# Stops or starts all agents in kubectl's current namespace. Scaling to 0 is not enough: KEDA would undo it.
set -eu

PAUSE=autoscaling.keda.sh/paused-replicas
case "${1:-}" in
  stop) annotation="$PAUSE=0" replicas=0 ;;
  start) annotation="$PAUSE-" replicas=1 ;;
  *) echo "Usage: $0 stop|start" >&2; exit 2 ;;
esac

keda=$(kubectl api-resources --api-group keda.sh --output name)
# In the order that data passes through them, so that each works off what the one before it published.
for agent in gait indicator trend archive; do
  scaler=${keda:+$(kubectl get scaledobject "$agent" --ignore-not-found --output name)}
  if [ -n "$scaler" ]; then
    kubectl annotate --overwrite "$scaler" "$annotation"
  fi
  kubectl scale deployment "$agent" --replicas "$replicas"
  if [ "$1" = stop ]; then
    kubectl wait pod --for delete --timeout 2m \
      --selector "app.kubernetes.io/name=gaitstream,app.kubernetes.io/component=$agent"
  fi
done
