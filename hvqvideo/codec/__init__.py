"""What encoder and decoder share: syntax, entropy coding, prediction and filtering."""
