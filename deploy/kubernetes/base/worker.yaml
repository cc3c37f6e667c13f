apiVersion: apps/v1
kind: Deployment
metadata:
  name: diastream
spec:
  # No replicas here: scaling.yaml owns the number.
  selector:
    matchLabels: {app.kubernetes.io/name: diastream}
  strategy:
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
  template:
    metadata:
      labels: {app.kubernetes.io/name: diastream}
    spec:
      terminationGracePeriodSeconds: 40 # longer than --drain
      automountServiceAccountToken: false
      enableServiceLinks: false # they would add DIASTREAM_* variables
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: worker
          image: diastream
          args: [serve]
          envFrom:
            - configMapRef: {name: diastream}
            - secretRef: {name: diastream, optional: true}
          ports:
            - {name: http, containerPort: 9747}
          # An outage of Kafka or Redis makes a worker unready, but a restart would not help it.
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
            failureThreshold: 6
          resources:
            # Memory is --memory, --reference-memory and 1 GiB more. A CPU limit would add latency.
            requests: {cpu: "4", memory: 6Gi}
            limits: {memory: 6Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: tmp, emptyDir: {}}
---
# Resolves to every worker, ready or not, for Prometheus to scrape.
apiVersion: v1
kind: Service
metadata:
  name: diastream
  labels: {app.kubernetes.io/name: diastream}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: diastream}
  ports:
    - {name: http, port: 9747, targetPort: http}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: diastream
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: diastream}
