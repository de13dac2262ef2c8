apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [workers.yml, notifier.yml]
# The ConfigMap keeps its name, so the pods reload a changed file and need no restart.
configMapGenerator:
  - name: volspan
    files: [volspan.toml]
    options: {disableNameSuffixHash: true}
images:
  - name: volspan
    newName: registry.example/volspan
    newTag: 0.2.0
