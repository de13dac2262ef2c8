apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [workers.yml]
# A changed file gives the ConfigMap a new name, which restarts the workers one at a time.
configMapGenerator:
  - name: volspan
    files: [volspan.toml]
images:
  - name: volspan
    newName: registry.example/volspan
    newTag: 0.2.0
