"""Random problems with exact answers: how often is pcpt confidently wrong?"""
