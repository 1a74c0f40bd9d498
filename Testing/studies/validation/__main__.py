from support.studies import run_studies

if __name__ == "__main__":
    run_studies("studies.validation")
