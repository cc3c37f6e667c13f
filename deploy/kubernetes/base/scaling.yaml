# Needs KEDA, which reads the group's lag from Kafka.
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  name: diastream
spec:
  scaleTargetRef: {name: diastream}
  minReplicaCount: 1 # so that the night's first exposure waits for no pod
  maxReplicaCount: 12 # a worker beyond --partitions would have no work
  advanced:
    horizontalPodAutoscalerConfig:
      behavior:
        # Every change moves partitions away from their warm references, so shrink slowly.
        scaleDown: {stabilizationWindowSeconds: 1800}
  triggers:
    - type: kafka
      metadata:
        bootstrapServersFromEnv: DIASTREAM_KAFKA
        consumerGroup: diastream.workers
        topic: diastream.exposures
        lagThreshold: "8" # waiting exposures for each worker
        offsetResetPolicy: earliest
