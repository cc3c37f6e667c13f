# One worker on all of the machine's GPUs: docker compose -f compose.yaml -f compose.gpu.yaml up
services:
  worker:
    build: {context: .., dockerfile: deploy/Dockerfile.gpu}
    deploy:
      replicas: 1
      resources:
        reservations:
          devices:
            - {driver: nvidia, count: all, capabilities: [gpu]}
