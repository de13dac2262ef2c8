# It decides the group's incidents, for the shipped rules and for any [[notify]] receivers.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: volspan-notifier
spec:
  replicas: 1
  strategy: {type: Recreate} # Two at a time would fence each other off.
  selector:
    matchLabels: {app.kubernetes.io/name: volspan-notifier}
  template:
    metadata:
      labels: {app.kubernetes.io/name: volspan-notifier, app.kubernetes.io/part-of: volspan}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: volspan
          image: volspan
          args: [notify, "kafka://kafka:9092/volspan-ticks-events", --config, /etc/volspan/volspan.toml]
          envFrom:
            - secretRef: {name: volspan, optional: true}
          ports:
            - {name: http, containerPort: 9464}
          livenessProbe:
            httpGet: {path: /-/healthy, port: http}
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /-/ready, port: http}
            timeoutSeconds: 5
          resources:
            requests: {cpu: 100m, memory: 256Mi}
            limits: {memory: 1Gi}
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
