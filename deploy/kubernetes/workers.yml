# The workers keep their state in Kafka, so they need no volume and no stable name.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: volspan
spec:
  replicas: 2 # More than the topic has partitions only stand by.
  strategy:
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
  selector:
    matchLabels: {app.kubernetes.io/name: volspan}
  template:
    metadata:
      labels: {app.kubernetes.io/name: volspan, app.kubernetes.io/part-of: volspan}
    spec:
      automountServiceAccountToken: false
      # Or the Services below would put variables of its own among the VOLSPAN_* settings.
      enableServiceLinks: false
      terminationGracePeriodSeconds: 60
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: volspan
          image: volspan
          args: [run, "kafka://kafka:9092/ticks", --config, /etc/volspan/volspan.toml]
          env:
            - name: POD_IP
              valueFrom: {fieldRef: {fieldPath: status.podIP}}
            # On IPv6, put the address in brackets.
            - {name: VOLSPAN_WEB__ADVERTISE, value: "$(POD_IP):9464"}
          envFrom:
            - secretRef: {name: volspan, optional: true}
          ports:
            - {name: http, containerPort: 9464}
          startupProbe:
            httpGet: {path: /-/healthy, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /-/healthy, port: http}
            timeoutSeconds: 5
            failureThreshold: 6
          # A rollout waits until each new worker has restored its state and caught up.
          readinessProbe:
            httpGet: {path: /-/ready, port: http}
            timeoutSeconds: 5
          # For up to 10,000 symbols a worker. One worker may have to hold those of another too.
          resources:
            requests: {cpu: "1", memory: 1Gi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: settings, mountPath: /etc/volspan, readOnly: true}
            - {name: token, mountPath: /run/volspan, readOnly: true}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: settings
          configMap: {name: volspan}
        - name: token
          secret: {secretName: volspan-token}
        - name: tmp
          emptyDir: {}
---
# For browsers and programs. Any worker answers for the whole group.
apiVersion: v1
kind: Service
metadata:
  name: volspan-web
spec:
  # A worker that is catching up still answers, and says so.
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: volspan}
  ports:
    - {name: http, port: 9464, targetPort: http}
---
# For Prometheus. It is headless, and lists each worker and the notifier.
apiVersion: v1
kind: Service
metadata:
  name: volspan
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/part-of: volspan}
  ports:
    - {name: http, port: 9464, targetPort: http}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: volspan
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/name: volspan}
