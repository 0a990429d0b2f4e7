# Three replicas, each with a gateway. docs/deployment.md says how to make the image and the Secret.
apiVersion: v1
kind: Service
metadata:
  name: groupserver
spec:
  selector: {app: groupserver}
  ports:
    - {name: clients, port: 7400, targetPort: clients}
---
apiVersion: v1
kind: Service
metadata:
  name: groupserver-peers
spec:
  clusterIP: None
  # No pod is ready until a majority have found each other.
  publishNotReadyAddresses: true
  selector: {app: groupserver}
  ports:
    - {name: ring, port: 7401, protocol: UDP}
    - {name: roster, port: 7401, protocol: TCP}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: groupserver
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app: groupserver}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: groupserver
spec:
  serviceName: groupserver-peers
  replicas: 3
  # A group is founded only when all its replicas run, so none may wait for another to be ready.
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app: groupserver}
  template:
    metadata:
      labels: {app: groupserver}
    spec:
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 65532
        seccompProfile: {type: RuntimeDefault}
      affinity:
        podAntiAffinity:
          requiredDuringSchedulingIgnoredDuringExecution:
            - topologyKey: kubernetes.io/hostname
              labelSelector:
                matchLabels: {app: groupserver}
      containers:
        - name: groupserver
          image: groupserver:0.1.0
          args:
            - serve
            - --name=$(POD_NAME)
            - --peers=groupserver-0=groupserver-0.groupserver-peers:7401
            - --peers=groupserver-1=groupserver-1.groupserver-peers:7401
            - --peers=groupserver-2=groupserver-2.groupserver-peers:7401
            - --bind=:7401
            - --listen=:7400
            - --data=/data
            - --secret-file=/etc/groupserver/secret
            - --log-format=json
          env:
            - name: POD_NAME
              valueFrom:
                fieldRef: {fieldPath: metadata.name}
          ports:
            - {name: clients, containerPort: 7400}
            - {name: ring, containerPort: 7401, protocol: UDP}
            - {name: roster, containerPort: 7401, protocol: TCP}
          # It passes only once this pod's replica has joined the ring, which paces a rolling update.
          readinessProbe:
            httpGet: {path: /readyz, port: clients}
            periodSeconds: 2
          livenessProbe:
            httpGet: {path: /healthz, port: clients}
            timeoutSeconds: 5
            failureThreshold: 30
          resources:
            requests: {cpu: 500m, memory: 512Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: secret, mountPath: /etc/groupserver, readOnly: true}
      volumes:
        - name: secret
          secret: {secretName: groupserver}
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 10Gi}
