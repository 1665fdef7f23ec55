/** What Redis 8.0.2 answered to DUMP. */
export const PAYLOADS = [
  // a string
  'AAR0ZXh0DAC3hRKtMJ87eA==',
  // an integer
  'AMGo5AwAb/VYx0U+ONg=',
  // a compressed string
  'AMMKQLQCYWJh4KYBAWFiDAClqiZqACamSw==',
  // a listpack
  'EBQUAAAABACCZjEDDAGCZjIDgXYC/wwAmdQHk5nRUyo=',
  // a listpackex
  'GfTZwyy7AwAAICAAAAAGAIJmMQMMAfT02cMsuwMAAAmCZjIDgXYCAAH/DACCvDSmOzZiRw==',
  // a hashtable
  'BAICZjLDCUBGAXh44DkAAXh4AmYxwAEMAH/+QaY5HgMG',
  // a hashtable with a TTL
  'GPTZwyy7AwAAAgACZjLDCUBGAXh44DkAAXh4AQJmMcABDAAhpdD6SslHVg==',
].map((text) => Buffer.from(text, 'base64'));
