"""The shipped Dockerfile and Compose files in real containers: `make test-deploy`."""
