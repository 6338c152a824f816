"""What the SDK and the server both speak: models, the binary codec, error codes and limits."""
