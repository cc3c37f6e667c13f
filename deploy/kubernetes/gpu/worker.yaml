# Changes to the base's worker. Needs NVIDIA's device plugin.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: diastream
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: diastream}
  strategy:
    rollingUpdate: {maxSurge: 0, maxUnavailable: 1} # there may be no spare GPU to surge onto
  template:
    spec:
      tolerations:
        - {key: nvidia.com/gpu, operator: Exists, effect: NoSchedule}
      containers:
        - name: worker
          image: diastream-gpu
          env:
            - {name: DIASTREAM_DEVICE, value: auto}
          resources:
            limits: {nvidia.com/gpu: "1"}
